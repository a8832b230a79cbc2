"""An app's background half. Start with `service`, which talks to the screen through `state_files`."""
