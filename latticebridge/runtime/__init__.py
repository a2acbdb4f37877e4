"""How work runs: deadlines, notes, progress, threads and workers that can be killed."""
