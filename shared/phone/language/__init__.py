"""The apps' texts, in any language and script. Start with `words`. The translations are in locale/."""
