"""All that is compiled for the phone's processor. Each recipe's result is cached, for each ABI.

Start with `toolchain`. `sdl` and `extensions` have the C, and `rust` has cryptography.
"""
