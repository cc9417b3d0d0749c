"""The text of a JSON file as people type it, read the same way on both Pythons.

MicroPython's json names no line and no cause, and takes commas and colons for spaces.
"""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

_DEEPEST = 8
_SPACE, _MARKS = " \t\r\n", "{}[],:"
_CURLY = ("«\xa0", "\xa0»", "“", "”", "„", "«", "»")  # French ones come with a space
_VALUE, _KEY, _COLON, _COMMA, _END = range(5)  # what is to come next
# Each accent, and then the letters of Mac Roman that take it, without and with.
_ACCENTS = (
    "\u0300aàeèiìoòuùAÀEÈIÌOÒUÙ\u0301aáeéiíoóuúAÁEÉIÍOÓUÚ\u0302aâeêiîoôuûAÂEÊIÎOÔUÛ"
    "\u0303aãnñoõAÃNÑOÕ\u0308aäeëiïoöuüyÿAÄEËIÏOÖUÜYŸ\u030aaåAÅ\u0327cçCÇ"
)


def load(data: bytes, report: "Callable[[str], object]") -> "Any":
    """A slip that MicroPython forgives is only reported there, as such files are in use."""
    text, fault = "\n".join(lines(data)), ""
    if not text.strip():
        raise ValueError("it is empty")
    if text.startswith("{\\rtf"):
        raise ValueError("it is rich text; in TextEdit choose Format, Make Plain Text, and save")
    try:
        _check(text, report)
    except ValueError as error:
        fault = str(error)
    try:
        given = json.loads(text)
    except (ValueError, RuntimeError, TypeError):  # too deep; on MicroPython, a list as a key
        raise ValueError(fault or "it is not valid JSON")
    if fault:
        report(fault)
    return given


def lines(data: bytes) -> "list[str]":
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
    return [_straightened(line) for line in text.split("\n")]


def composed(text: str) -> str:
    """With each accent joined to its letter. macOS, for one, often keeps them apart."""
    result = ""
    for char in text:
        if result and 0x300 <= ord(char) < 0x370 and char in _ACCENTS:
            start = _ACCENTS.index(char) + 1
            while start < len(_ACCENTS) and _ACCENTS[start] < "\x80":
                if _ACCENTS[start] == result[-1]:
                    result, char = result[:-1], _ACCENTS[start + 1]
                    break
                start += 2
        result += char
    return result


def _decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data[:2]:  # as PowerShell saves it
        low = 1 if data[0] in (0, 0xFE) else 0
        units = [data[i + low] | data[i + 1 - low] << 8 for i in range(0, len(data) - 1, 2)]
        if 0 in units[:2]:
            raise ValueError("it is not UTF-8; save it as UTF-8")
        text = "".join([chr(unit) for unit in units])
    else:
        try:
            text = data.decode()
        except UnicodeError:
            raise ValueError("it is not UTF-8; save it as UTF-8")
    return text[1:] if text.startswith("\ufeff") else text


def _straightened(line: str) -> str:
    """TextEdit curls each quotation mark that is typed. Those within straight ones are meant."""
    parts = line.replace("\\\\", "").replace('\\"', "").split('"')
    outside = "".join([part for at, part in enumerate(parts) if at % 2 == 0])
    if len(parts) % 2 == 0 or any([mark in outside for mark in _CURLY]):
        for mark in _CURLY:
            line = line.replace(mark, '"')
    return line


def _tokens(text: str) -> "Iterator[tuple[int, str]]":
    """Marks, quoted texts and bare words, each with its line."""
    for number, line in enumerate(text.split("\n"), 1):
        token, escaped = "", False
        for char in line:
            if token.startswith('"'):
                token += char
                if char == '"' and not escaped:
                    yield number, token
                    token = ""
                escaped = char == "\\" and not escaped
            elif char in _SPACE or char in _MARKS or char == '"':
                if token:
                    yield number, token
                token = char if char == '"' else ""
                if char in _MARKS:
                    yield number, char
            else:
                token += char
        if token.startswith('"'):
            raise _fault(number, 'a closing " is missing')
        if token:
            yield number, token


def _check(text: str, report: "Callable[[str], object]") -> None:
    inside: list[Any] = []  # for each open object its keys, and for each open list None
    wanted, last, last_line = _VALUE, "", 1
    for line, token in _tokens(text):
        if cause := _misspelt(token):
            raise _fault(line, cause)
        closer = "" if not inside else "]" if inside[-1] is None else "}"
        if token == closer and last == ",":
            raise _fault(last_line, f"remove the comma before {closer}")
        if token == closer and (wanted == _COMMA or last in "{["):
            inside.pop()
            wanted = _COMMA if inside else _END
        elif wanted == _COMMA and token == ",":
            wanted = _KEY if closer == "}" else _VALUE
        elif wanted == _COLON and token == ":":
            wanted = _VALUE
        elif wanted == _KEY and token[0] == '"':
            if token in inside[-1]:
                report(f"line {line}: {shown(token[1:-1])} is given twice, and the last one counts")
            inside[-1].append(token)
            wanted = _COLON
        elif wanted == _VALUE and token in "{[":
            if len(inside) == _DEEPEST:
                raise _fault(line, "it is nested too deeply")
            inside.append([] if token == "{" else None)
            wanted = _KEY if token == "{" else _VALUE
        elif wanted == _VALUE and _is_plain_value(token):
            wanted = _COMMA if inside else _END
        else:
            at = last_line if wanted in (_COMMA, _COLON) else line
            raise _fault(at, _lacking(wanted, token, closer))
        last, last_line = token, line
    if wanted != _END:
        raise _fault(last_line, "it ends before its closing }")


def shown(key: str) -> str:
    """A key, made safe to print."""
    return '"' + "".join([char if " " <= char < "\x7f" else "?" for char in key[:40]]) + '"'


def _fault(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line} is not valid JSON: {cause}")


def _misspelt(token: str) -> str:
    """The token itself is never shown, as it may be a password."""
    if token[0] == '"':
        for escape in token.replace("\\\\", "").split("\\")[1:]:
            is_code = escape[0] == "u" and len(escape) > 4
            if escape[0] not in '"/bfnrt' and not (is_code and _is_hex(escape[1:5])):
                return "write \\ as \\\\, or use / in a path"
        return "there is a tab or other control character in quotes" if min(token) < " " else ""
    if token[:2] in ("//", "/*") or token[0] == "#" or "//" in token:
        return "remove the comment"
    if token[0] == "`":
        return "remove the lines of ``` that came with it"
    if token in ("True", "False", "TRUE", "FALSE", "None"):
        return f"write {'null' if token == 'None' else token.lower()}, not {token}"
    if token[0] in "'‘’":
        return 'it has single quotes; use "'
    if token[0] in "\xa0\u200b\u202f\ufeff\0\x1a":
        return "there is a no-break space or another invisible character"
    return ""


def _is_hex(digits: str) -> bool:
    return not digits.strip("0123456789abcdefABCDEF")


def _is_plain_value(token: str) -> bool:
    if token[0] == '"' or token in ("true", "false", "null"):
        return True
    digits = token[1:] if token[0] == "-" else token
    has_leading_zero = digits[:1] == "0" and digits[1:2].isdigit()
    return digits[:1].isdigit() and not has_leading_zero and not digits.strip("0123456789.eE+-")


def _lacking(wanted: int, token: str, closer: str) -> str:
    if wanted == _END:
        return "there is more after the closing }"
    if wanted == _COMMA:
        return f"a comma or {closer} is missing"
    if wanted == _COLON:
        return "a colon is missing"
    if token in _MARKS:
        return f"a {'key' if wanted == _KEY else 'value'} is missing before {token}"
    if wanted == _VALUE and token[0].isdigit():
        return "write a number in plain digits, with no zero in front"
    return 'put keys and text in " quotes'
