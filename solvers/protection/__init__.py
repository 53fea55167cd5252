"""Which sites of a given network to protect, against any attacker."""
