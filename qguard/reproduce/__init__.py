"""The paper's evaluation, run again: its seven plots, and its stated figures beside ours."""
