"""What a slot's reports prove: which pairs count, who agreed, and where the other pairs went."""
