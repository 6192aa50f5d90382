"""Verifies a file's webhook requests as a Python receiver would, and prints each event's type or `rejected`."""

import json
import sys
from pathlib import Path

from standardwebhooks import Webhook, WebhookVerificationError

secret, path = sys.argv[1:]
for request in json.loads(Path(path).read_text(encoding="utf-8")):
    try:
        print(Webhook(secret).verify(request["body"].encode(), request["headers"])["type"])
    except WebhookVerificationError:
        print("rejected")
