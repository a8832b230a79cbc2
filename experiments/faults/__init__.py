"""Experiments that break real processes, links, disks and databases. Start with `kills`."""
