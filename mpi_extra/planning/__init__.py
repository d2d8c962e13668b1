"""From options to what each rank needs, with all input checked before any iteration."""
