"""What training infers from the runs. Each inference needs evidence, and goes on the card with its option."""
