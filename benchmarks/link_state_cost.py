"""`python -m benchmarks.link_state_cost`: the first table of docs/studies/link-state-cost.md."""

import qguard
from benchmarks.yardstick import REFERENCE
from qguard.wording import plus_minus

SOCKET_SLOTS = 10  # every slot has the same plan, and so the same link-state messages
VIRTUAL_SLOTS = 200  # pairs vary much more
HEADINGS = (
    "k",
    "Link-state messages",
    "Link-state kB",
    "Bytes per message",
    "Other kB between neighbours",
    "Broadcast and reports, kB",
    "Qualified pairs",
)


def summary_at(k: int, slots: int, on_sockets: bool) -> qguard.Summary:
    scenario = qguard.load_scenario(REFERENCE / "metro100.toml", {"protocol.k": k, "slots": slots})
    summary = qguard.run(scenario, runtime="zmq" if on_sockets else "virtual").summary
    if summary.verdict != "valid" or summary.messages["retry"]:
        raise SystemExit(f"The run at k = {k} was disturbed. Try again on an idle machine.")
    return summary


def row(k: int) -> list[str]:
    real = summary_at(k, SOCKET_SLOTS, on_sockets=True)
    sizes = {kind: (n or 0) / SOCKET_SLOTS for kind, n in (real.message_bytes or {}).items()}
    messages, link_state = real.messages["link_state"] / SOCKET_SLOTS, sizes.pop("link_state")
    controller = sizes.pop("requests") + sizes.pop("report")
    return [
        str(k),
        f"{messages:,.0f}",
        f"{link_state / 1000:,.0f}",
        f"{link_state / messages:,.0f}" if messages else "",
        f"{sum(sizes.values()) / 1000:,.0f}",
        f"{controller / 1000:,.0f}",
        plus_minus(summary_at(k, VIRTUAL_SLOTS, on_sockets=False).qualified_per_slot),
    ]


if __name__ == "__main__":
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    for k in range(6):
        print("|", " | ".join(row(k)), "|", flush=True)
