"""Keys: who may come in, and to which workspace."""

import hashlib
import re
import secrets
from typing import NamedTuple

from orestat.services.errors import Invalid, NotFound, Unauthorized, quoted
from orestat.services.runtime.store import keys, revision
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.keys import Key


class Caller(NamedTuple):
    workspace: str
    key_id: str
    read_only: bool


KEYLESS = Caller("default", "", read_only=False)
"""Everyone, until the first key is created."""


def _digest(secret: str) -> str:
    """A key has 192 random bits, so a salted or slow hash would add nothing."""
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(database: Database, workspace: str, label: str, *, read_only: bool) -> str:
    """A new key, which can never be shown again. Its second word is its id."""
    if not re.fullmatch(r"\w([\w .-]{0,62}\w)?", workspace):
        raise Invalid(
            f"{quoted(workspace)} cannot name a workspace. Use up to 64 letters and digits, with"
            " spaces, dots, hyphens or underscores between them."
        )
    if not label.isprintable():
        raise Invalid("A label is one line of text.")
    id = secrets.token_hex(6)
    secret = f"orestat_{id}_{secrets.token_hex(24)}"
    with database.transaction() as tx:
        revision.require_current(tx)
        keys.insert(tx, id, _digest(secret), workspace, label, read_only=read_only)
    return secret


def list_keys(database: Database) -> list[Key]:
    with database.transaction() as tx:
        revision.require_current(tx)
        return keys.oldest_first(tx)


def revoke_key(database: Database, id_or_key: str) -> Key:
    id = id_or_key.strip().removeprefix("orestat_").partition("_")[0]
    with database.transaction() as tx:
        revision.require_current(tx)
        if key := keys.revoke(tx, id):
            return key
    raise NotFound(f"There is no key {quoted(id)}. `orestat keys list` shows their ids.")


def identify(database: Database, secret: str | None) -> Caller:
    """Who holds this key, or none. Nothing is cached, so that revoking one takes effect at once."""
    with database.transaction() as tx:
        revision.require_current(tx)
        if secret is None and not keys.ever_created(tx):
            return KEYLESS
        key = keys.with_digest(tx, _digest(secret)) if secret else None
    if key and not key.revoked_at:
        return Caller(key.workspace, key.id, key.read_only)
    cause = "This key is unknown or has been revoked." if secret else "This service needs a key."
    raise Unauthorized(
        f"{cause} Send the header `Authorization: Bearer KEY`, with one from `orestat keys create`."
    )
