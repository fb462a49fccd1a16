"""The C library's structs, constants and signatures for ctypes, read from its public headers."""

import ctypes
import re
from pathlib import Path
from typing import Any

_NUMBERS: dict[str, Any] = {
    "void": None,
    "char": ctypes.c_char,
    "int": ctypes.c_int,
    "cl_uint": ctypes.c_uint,
    "size_t": ctypes.c_size_t,
    "uint64_t": ctypes.c_uint64,
    "double": ctypes.c_double,
    "cl_mem": ctypes.c_void_p,
    "cl_command_queue": ctypes.c_void_p,
}


class Headers:
    def __init__(self, folder: Path) -> None:
        text = "".join(path.read_text("utf-8") for path in sorted(folder.glob("*.h")))
        self._code = code = re.sub(r"(?s:/\*.*?\*/)|#.*|\bconst\b", " ", text)
        self.constants = {name: int(value) for name, value in re.findall(r"\bBH_(\w+) = (\d+)", code)}
        self.types = _NUMBERS | dict.fromkeys(re.findall(r"typedef enum (\w+)", code), ctypes.c_int)
        for result, name, arguments in re.findall(r"typedef (\w+) \(\*(\w+)\)\((.*?)\)", code, re.S):
            self.types[name] = ctypes.CFUNCTYPE(self._type(result), *map(self._type, arguments.split(",")))
        for name, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", code, re.S):
            members = [self._member(declaration) for declaration in body.split(";")[:-1]]
            self.types[name] = type(name, (ctypes.Structure,), {"_fields_": members})

    def _type(self, declaration: str) -> Any:
        base = declaration.split()[0]
        if "*" in declaration or "[" in declaration:
            return ctypes.c_char_p if base == "char" else ctypes.c_void_p
        return self.types[base]

    def _member(self, declaration: str) -> tuple[str, Any]:
        [(kind, name, length)] = re.findall(r"^\s*(\w+ +\**)(\w+)(?:\[(\d+)\])?\s*$", declaration)
        return name, self._type(kind) * int(length) if length else self._type(kind)

    def declare(self, library: ctypes.CDLL) -> None:
        for result, name, arguments in re.findall(r"BH_API ([^(;]*?)(\w+)\((.*?)\);", self._code, re.S):
            function = getattr(library, name)
            function.restype = self._type(result)
            function.argtypes = [self._type(each) for each in arguments.split(",") if each != "void"]
