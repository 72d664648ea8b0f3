"""Remakes the manual's pictures of the map in docs/images. Needs Chromium and Playwright."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright

import qguard

IMAGES = Path(__file__).parents[1] / "docs" / "images"

# The reference setting seldom takes a detour, so this has weaker hardware and a lower threshold.
# With this seed an agent has two detours to choose from.
DETOURS = qguard.Scenario(
    slots=6,
    seed=33,
    network={"seed": 1, "mean_success": 0.55, "channels": (3, 5), "qubits": (10, 14)},
    requests={"count": 3, "threshold": 0.65},
)
STRETCHES = qguard.Scenario(
    slots=10,
    network={"generator": "line", "nodes": 9, "channels": (8, 8), "qubits": (16, 16)}
    | {"fidelity": 0.96, "mean_success": 0.5},
    physics={"swap_success": 0.95, "purification": "dejmps", "fidelity_noise": 0},
    protocol={"swaps": "doubling", "keep_slots": 200, "working_fidelity": 0.94},
    requests={"fixed": [{"source": 0, "destination": 8}], "threshold": 0.9},
)
ON_WHOLE_PIXELS = "main > :not(#explorer) { display: none } .heading { height: 30px }"


def show_detour(page: Page) -> None:
    page.click("[data-slot='0']")
    page.select_option("#request", "0")
    page.locator(".detour.chosen [data-pick-node]").first.click()


def show_stretches(page: Page) -> None:
    page.add_style_tag(content="#map-frame { grid-template-rows: auto 480px }")
    page.click("[data-slot='3']")


PICTURES = {"map": (DETOURS, show_detour, 1.5), "stretches": (STRETCHES, show_stretches, 1.25)}


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("Install Chromium first.")
    for name in sys.argv[1:] or PICTURES:
        (scenario, show, scale), picture = PICTURES[name], IMAGES / f"{name}.png"
        with TemporaryDirectory() as folder, sync_playwright() as playwright:
            qguard.run(scenario, runtime="virtual", out=folder)
            browser = playwright.chromium.launch(executable_path=chromium)
            page = browser.new_page(device_scale_factor=scale)
            page.set_viewport_size({"width": 1280, "height": 900})
            page.goto(Path(folder, "report.html").as_uri())
            show(page)
            page.mouse.move(0, 0)
            page.locator("#map-frame").screenshot(path=picture, style=ON_WHOLE_PIXELS)
        print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
