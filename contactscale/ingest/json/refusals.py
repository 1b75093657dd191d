"""Say why JSON was not read: it is a layout that would be misread, or one that is unknown."""

from typing import Any

from contactscale.core.formatting import listing
from contactscale.ingest.likely_roles import leaves, proposed_roles


def find_cause(record: Any) -> str | None:
    """Name a layout that is recognised but not read, with the cause and any way to read it."""
    match record:
        case {"pk": _, "caption": _} | {"pk": _, "taken_at": _}:
            return (
                "Instagram posts, whose coordinates are those of a tagged place, which may be a "
                "whole city. To read them: --column author_id=user.pk --column "
                "handle=user.username --column post_id=pk --column time=taken_at --column "
                "text=caption.text; and to take places as positions, --column "
                "latitude=location.lat --column longitude=location.lng."
            )
        case {"createTime": _, "desc": _, "author": {"uniqueId": _}}:
            return (
                "TikTok posts, which have no positions. To read their mentions: --column "
                "author_id=author.id --column handle=author.uniqueId --column time=createTime "
                "--column mentions=textExtra.userId."
            )
        case {"full_text": _, "edit_info": _} | {"full_text": _, "favorite_count": str()} if (
            record.keys().isdisjoint(("user", "user_id", "user_id_str", "screen_name", "username"))
        ):
            return (
                "one account's own Twitter archive. Its tweets name no author, and a tie needs the "
                "posts of both users."
            )
        case {"type": "Create" | "Announce", "actor": str(), "object": _}:
            return (
                "ActivityPub activities, as in one account's own Mastodon archive. To read those "
                "of many accounts: --column author_id=actor --column time=published --column "
                "mentions=object.tag.href."
            )
    return None


def explain_oversized(name: str, excess: str) -> str:
    """Tell how to read a record that was skipped for having this `excess`."""
    return (
        f"{name} has a record with {excess}, which was skipped. If it holds posts, save them one "
        "to a line, and name any unusual fields with --column."
    )


def explain_unknown(name: str, record: Any) -> str:
    """Tell how to read JSON in no known format, of which `record` is the first."""
    if isinstance(record, list):
        return (
            f"{name} holds rows of values with no names. Give the columns by number, from 1, such "
            "as --column author_id=1 --column text=2."
        )
    # The keys of an object of objects may be people's handles, which a message must not hold.
    is_plain = isinstance(record, dict) and not all(isinstance(v, dict) for v in record.values())
    likely = [path for path, _ in leaves(record) if proposed_roles(path)] if is_plain else []
    hint = f" Fields that may serve: {listing(likely)}." if likely else ""
    return (
        f"If {name} holds posts, name their fields with dotted paths, such as --column "
        f"author_id=user.id --column text=body.text.{hint}"
    )
