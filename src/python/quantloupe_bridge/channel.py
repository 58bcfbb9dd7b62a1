"""Messages to the job process: marked lines of JSON on what was stdout."""

import json
import os

MARK = "@quantloupe "

_stream = os.fdopen(os.dup(1), "w", encoding="ascii")
# Whatever libraries and scripts print goes to the log.
os.dup2(2, 1)


def send(**message):
    _stream.write("\n" + MARK + json.dumps(message) + "\n")
    _stream.flush()


def progress(stage, done=None, total=None):
    send(progress={"stage": stage, "done": done, "total": total})


def warn(sentence):
    send(warning=sentence)
