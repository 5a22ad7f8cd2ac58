"""One reader for each file format, chosen by what a file holds and never by its name."""

import re

from helioform.errors import InputError
from helioform.weather.formats import epw, tmy
from helioform.weather.formats.document import Document, document
from helioform.weather.options import Options
from helioform.weather.records import Records
from helioform.weather.sources import FileBytes


def read_records(file: FileBytes, options: Options) -> Records:
    text = document(file, options)
    for recognises, read in _READERS:
        if recognises(text):
            return read(text, options)
    raise InputError(f"{file.name} is in no known format.")


_READERS = ((epw.is_epw, epw.read_epw), (tmy.is_tmy3, tmy.read_tmy3), (tmy.is_tmy2, tmy.read_tmy2))
