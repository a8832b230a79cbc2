"""python-for-android's own recipe, with two faults mended."""

from typing import Any

from pythonforandroid.recipes.cryptography import CryptographyRecipe


class MendedRecipe(CryptographyRecipe):  # type: ignore[misc]
    def get_recipe_env(self, arch: Any, **options: Any) -> Any:
        environment = super().get_recipe_env(arch, **options)
        # maturin cannot read the level out of the name of the 32-bit compiler.
        environment["ANDROID_API_LEVEL"] = str(self.ctx.ndk_api)
        # On Android a module sees only the libraries that it names.
        environment["RUSTFLAGS"] += f" -Clink-arg=-lpython{self.ctx.python_recipe.link_version}"
        return environment


recipe = MendedRecipe()
