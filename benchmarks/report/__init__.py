"""The comparison that `scripts/bench` runs. `docs/performance.md` describes its method."""
