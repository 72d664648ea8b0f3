"""`qguard check`: break things at random, heal them, and check the five rules."""
