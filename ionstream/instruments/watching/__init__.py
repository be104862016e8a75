"""Follow a folder while an instrument writes to it. `watcher.Watcher` is the way in."""
