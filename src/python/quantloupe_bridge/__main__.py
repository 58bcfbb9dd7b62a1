"""Runs one task. Usage: python __main__.py TASK REQUEST.json"""

import importlib
import json
import os
import sys
import threading
import time
import traceback


def end_with_parent():
    """Covers a job process that is killed together with its front. On Windows the system sees to that."""
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def main(task, request_file):
    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()
    # These modules are reached through their package alone, so that they never shadow the user's.
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [os.path.dirname(here)] + [
        entry for entry in sys.path if os.path.realpath(entry) != os.path.realpath(here)
    ]
    from quantloupe_bridge import channel, failures

    del sys.path[0]
    # A script that parses arguments must not find ours.
    del sys.argv[1:]
    with open(request_file, encoding="utf-8") as file:
        request = json.load(file)
    try:
        failures.require(*request["needs"])
        channel.send(result=importlib.import_module("quantloupe_bridge." + task).run(request))
    except BaseException as error:
        traceback.print_exc()
        channel.send(**failures.describe(error))
    sys.stderr.flush()
    # Threads that a script left running would hold up a normal exit.
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
