"""What every part of core uses: array helpers, threads, scratch files, a cache, and stored state."""
