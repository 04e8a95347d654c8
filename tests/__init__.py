"""A regular package, since the benchmarks' `smithers` installs one of this name that would hide ours."""
