"""API keys. Only their digests are stored."""

from dataclasses import dataclass, fields
from datetime import datetime

import sqlalchemy as sa

from orestat.services.runtime.store.database import Transaction
from orestat.services.runtime.store.schema import keys


@dataclass(frozen=True, slots=True, kw_only=True)
class Key:
    id: str
    workspace: str
    read_only: bool
    label: str
    created_at: datetime
    revoked_at: datetime | None


_FIELDS = [keys.c[field.name] for field in fields(Key)]
_WITH_DIGEST = sa.select(*_FIELDS).where(keys.c.digest == sa.bindparam("digest"))
_ANY = sa.select(keys.c.id).limit(1)


def insert(
    tx: Transaction, id: str, digest: str, workspace: str, label: str, *, read_only: bool
) -> None:
    values = {"id": id, "digest": digest, "workspace": workspace, "label": label}
    tx.execute(keys.insert().values(**values, read_only=read_only))


def with_digest(tx: Transaction, digest: str) -> Key | None:
    row = tx.execute(_WITH_DIGEST, {"digest": digest}).first()
    return Key(**row._asdict()) if row else None


def ever_created(tx: Transaction) -> bool:
    return tx.scalar(_ANY) is not None


def oldest_first(tx: Transaction) -> list[Key]:
    rows = tx.execute(sa.select(*_FIELDS).order_by(keys.c.created_at))
    return [Key(**row._asdict()) for row in rows]


def revoke(tx: Transaction, id: str) -> Key | None:
    when = sa.func.coalesce(keys.c.revoked_at, sa.func.now())
    update = keys.update().where(keys.c.id == id).values(revoked_at=when)
    row = tx.execute(update.returning(*_FIELDS)).first()
    return Key(**row._asdict()) if row else None
