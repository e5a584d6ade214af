"""Types lines into a real shell on a terminal, each with a tab, and prints what they became.

usage: complete.py SETUP LINES_AS_JSON SHELL [ARGUMENT...]
"""
import contextlib
import json
import os
import pty
import re
import sys

setup, lines, shell = sys.argv[1], json.loads(sys.argv[2]), sys.argv[3:]
pid, terminal = pty.fork()
if pid == 0:
    os.execvp(shell[0], shell)


def type_until(keys, pattern):
    os.write(terminal, keys.encode())
    seen = ""
    while not (found := re.search(pattern, seen)):
        seen += os.read(terminal, 4096).decode(errors="replace")
    return found


def until_prompt(keys):
    """Keys that come before the line editor is back would be taken as they are."""
    return type_until(keys, r"(?s)<<(.*?)>>.*\x1b\[\?2004h")[1]


until_prompt(f"{setup}; hearth\n")
print(json.dumps([until_prompt(f"hearth {line}\t\n") for line in lines]))

# A shell writes its history as it goes, so its home cannot be removed until it has gone.
os.write(terminal, b"exit\n")
with contextlib.suppress(OSError):
    while os.read(terminal, 4096):
        pass
os.waitpid(pid, 0)
