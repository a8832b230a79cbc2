"""Pictures and text, through the Kivy modules that the screens use. No window is needed to make pixels."""


def decode(path):
    """The picture's size, its format, and its rows of pixels."""
    from kivy.core.image import ImageLoader

    (picture,) = ImageLoader.load(path, keep_data=True)._data
    return picture.size, picture.fmt, bytes(picture.data), picture.rowlength


def draw(text):
    """The width and the pixels of one line, in the font that the app chooses for it."""
    from shared.phone.language import scripts
    from shared.phone.ui.text_renderer import OWN_FONT, TextRenderer

    scripts.prepare(text, OWN_FONT)
    line = TextRenderer(text=text, font_size=40)
    line.resolve_font_name()
    line._size = line.get_extents(text)
    line._render_begin()
    line._render_text(text, 0, 0)
    return line._size[0], bytes(line._render_end().data)
