"""unused_versions.py LIBRARY: drops its need of symbol versions that no symbol has, which patchelf leaves.

Each such entry becomes a second copy of one that is used, so nothing in the file moves.
"""

import struct
import sys

from elftools.elf.elffile import ELFFile


def main(path: str) -> None:
    with open(path, "r+b") as file:
        elf = ELFFile(file)
        used = {symbol["ndx"] for symbol in elf.get_section_by_name(".gnu.version").iter_symbols()}
        section, changes = elf.get_section_by_name(".gnu.version_r"), {}
        start = section["sh_offset"]
        for library, listed in section.iter_versions():
            place, versions = start + library["vn_aux"], list(listed)
            kept = next(own for own in versions if own["vna_other"] in used)
            for own in versions:
                if own["vna_other"] not in used:
                    changes[place] = struct.pack(
                        "=IHHI", kept["vna_hash"], 0, own["vna_other"], kept["vna_name"]
                    )
                place += own["vna_next"]
            start += library["vn_next"]
        for place, entry in changes.items():
            file.seek(place)
            file.write(entry)


if __name__ == "__main__":
    main(sys.argv[1])
