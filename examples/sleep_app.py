"""A tiny sleep diary that embeds the SDK. It collects for a week, and then reports that week's average once.

hushmean study create sleep --epsilon 1 --bounds 0 24 --expected-users 5000 --period week --periods 1
python examples/sleep_app.py log 7.5
python examples/sleep_app.py privacy
python examples/sleep_app.py opt-out
"""

import argparse
import sys

from hushmean_client import Client, HushmeanError


def main() -> None:
    parser = argparse.ArgumentParser(description="A tiny sleep diary.")
    parser.add_argument("--server", default="http://127.0.0.1:8000")
    parser.add_argument("--state", default="sleep-app.db")
    actions = parser.add_subparsers(dest="action", required=True)
    actions.add_parser("log", help="note last night's sleep").add_argument("hours", type=float)
    actions.add_parser("privacy", help="show all that has left this device")
    actions.add_parser("opt-out", help="stop taking part")
    options = parser.parse_args()

    with Client(options.server, state=options.state, max_epsilon=2.0) as client:
        if options.action == "log":
            client.record("sleep", options.hours)
            # Sync every time. The study's one period holds the report back until the week is over.
            print(f"{client.sync('sleep')}: {client.reason('sleep')}")
        elif options.action == "opt-out":
            client.opt_out()
            print("Your nights are erased, and nothing more will be sent.")
        else:
            print(f"Privacy budget spent: ε = {float(client.spent()):g} of 2")
            for entry in client.ledger():
                print(entry.charged_at.date(), entry.study, entry.status, (entry.report or b"").decode())


if __name__ == "__main__":
    try:
        main()
    except HushmeanError as error:
        sys.exit(f"error: {error}")
