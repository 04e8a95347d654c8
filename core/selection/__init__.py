"""How `auto` screens, compares, blends and compresses the candidates."""
