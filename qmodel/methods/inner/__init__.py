"""Methods that run alone or inside an outer scheme."""
