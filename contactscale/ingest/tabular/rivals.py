"""Hold the columns that names have chosen to the cells, and report any that would serve better.

A rival is only reported, and never taken: the files of one dump must be read alike, however little
evidence each holds. `read_checks` words the warning.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import pyarrow as pa

from contactscale.ingest.likely_roles import Sample, can_be_shown, likely_roles
from contactscale.ingest.mentions import ANY_SCRIPT, find_mentions
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.tabular.column_roles import ColumnMap
from contactscale.ingest.tabular.user_cells import POST_LINK
from contactscale.tables.readers.header import columns_named

#: The rows and the columns that serve as evidence.
SAMPLE_ROWS, SAMPLE_COLUMNS = 200, 100

# A rival needs so many users who speak for it, and so many times those of the chosen column.
_MIN_USERS, _CLEARLY_MORE = 2, 2
# A share of the rows or users that chance does not give, and one that is nearly all.
_MANY, _NEARLY_ALL = 0.2, 0.9
#: A user who has chosen the second role has thought of the first too.
_SETTLED_BY = {"retweeted": "retweet", "reply_to_post": "reply_to", "text": "mentions"}
_BIO = re.compile(r"(?i)desc|about|summary")
_SAYS_USER = re.compile(r"(?i)user|author|account|name|handle|[ud]id|sn$")

_Rivals = Iterator[tuple[str, str]]  # a role, and its better column or "" for none


def examine(
    sample: Sample, posts: pa.Table, roles: ColumnMap, chosen: Collection[str], tally: ReadCounts
) -> None:
    """Report the likely columns that were left, and the rivals for roles not `chosen` by the user.

    `posts` are what was read from the rows of the `sample`.
    """
    used = roles.used_columns()
    inside = tuple(f"{name}." for name in used)
    left = (name for name in sample if name not in used and not name.startswith(inside))
    unused = likely_roles({name: sample[name] for name in left})
    if "text" in roles.columns or "profile_location" in roles.columns or roles.has_account:
        unused = {name: role for name, role in unused.items() if not _BIO.search(name)}
    if roles.has_account and roles.lists_users():  # its times are those of the accounts
        unused = {name: role for name, role in unused.items() if role != "time"}
    for name, role in unused.items():
        tally.report_unused_field(role, name)
    # The short text fills in for a blank full one, and is otherwise left too.
    if (short := roles.column("short_text")) in sample and short != roles.column("text"):
        unused[short] = "text"
    evidence = _Evidence(sample, posts, roles)
    rivals = dict(evidence.replies_to_posts() if "reply_to" not in chosen else ())
    # One mistake explains the other signs, so only the first is reported.
    for check in evidence.texts_as_ids, evidence.mentioned_authors, evidence.ids_of_posts:
        rivals = rivals or dict(check())
    for role, name in [*rivals.items(), *evidence.unread(unused)]:
        if role not in chosen and _SETTLED_BY.get(role) not in chosen:
            tally.report_rival(role, name)


def _users(cell: str) -> set[str]:
    """Give the words of a cell that may be ids or handles."""
    return set(re.findall(r"\w[\w.:@-]*", cell.lower()))


class _Evidence:
    """The first rows of a table, both as they are written and as they were read."""

    def __init__(self, sample: Sample, posts: pa.Table, roles: ColumnMap) -> None:
        self.sample, self.roles = sample, roles
        self.retweets = posts["retweet"].to_pylist()
        self.handles = [(handle or "").lower() for handle in posts["handle"].to_pylist()]
        self.ids, self.post_ids = (self._ids(posts, kind) for kind in ("author", "post"))
        self.authors = {*self.handles, *self.ids} - {""}
        lists = (posts[column].to_pylist() for column in ("mention_ids", "mention_names"))
        self.mentions = [{str(u).lower() for u in a + b} for a, b in zip(*lists, strict=True)]

    @staticmethod
    def _ids(posts: pa.Table, kind: str) -> list[str]:
        pairs = zip(*(posts[f"{kind}_{c}"].to_pylist() for c in ("id", "text_id")), strict=True)
        return [(text or "").lower() if number is None else str(number) for number, text in pairs]

    def _cells(self, role: str) -> list[str]:
        columns = self.roles.columns.get(role, [""])
        return list(self.sample.get(columns[0], ()))

    def replies_to_posts(self) -> _Rivals:
        """Tell whether the column of the users who are replied to holds the ids of posts."""
        targets, column = set(self._cells("reply_to")) - {""}, self.roles.column("reply_to")
        n_posts, n_users = len(targets & set(self.post_ids)), len(targets & self.authors)
        if n_posts >= max(n_users, 1) and not (n_users and _SAYS_USER.search(column)):
            yield "reply_to_post", column

    def mentioned_authors(self) -> _Rivals:
        """Find a column whose users are mentioned by others far more than the authors are."""
        mentions = self.mentions
        if texts := self._cells("text"):  # the wrong handles may have had the wrong syntax
            wider = (find_mentions(text.lower(), ANY_SCRIPT) for text in texts)
            mentions = [own.union(more) for own, more in zip(mentions, wider, strict=True)]
        mentioned = set().union(*mentions)
        needed = max(_MIN_USERS, _CLEARLY_MORE * len(mentioned & self.authors))
        if len(mentioned) < needed:
            return
        scores = {}
        for name, cells in self.sample.items():
            if cells[0].startswith(("http", "at:")):
                cells = [link[1] if (link := re.match(POST_LINK, c)) else "" for c in cells]
            users = [cell.lower().lstrip("@") for cell in cells]
            found = mentioned.intersection(users)
            if len(found) < needed or not can_be_shown(name):
                continue
            # Every post has an author, who is seldom the one that it mentions.
            n_own = sum(user in own for user, own in zip(users, mentions, strict=True))
            is_filled = sum(map(bool, users)) > _NEARLY_ALL * len(users)
            is_author = is_filled and n_own < _MANY * len(users)
            # Small counts equal some ids by chance.
            is_id = all(map(str.isdigit, found))
            if is_author and (not is_id or len(found) > _MANY * len(mentioned)):
                scores["author_id" if is_id else "handle", name] = len(found), -len(set(users))
        if scores:
            yield max(scores, key=scores.__getitem__)

    def ids_of_posts(self) -> _Rivals:
        """Tell whether the authors' ids change from post to post while their handles stay."""
        pairs = [(h, i) for h, i in zip(self.handles, self.ids, strict=True) if h and i]
        n_rows = Counter(handle for handle, _ in pairs)
        n_ids = Counter(handle for handle, _ in set(pairs))
        changing = [handle for handle, count in n_ids.items() if count > 1 and " " not in handle]
        n_changing = sum(n_rows[handle] for handle in changing)
        n_repeating = sum(count for count in n_rows.values() if count > 1)
        if len(changing) >= _MIN_USERS and n_changing > max(_MANY * len(pairs), n_repeating / 2):
            steady = (name for name, cells in self.sample.items() if self._pairs_off(name, cells))
            yield "author_id", next(steady, "")

    def _pairs_off(self, name: str, cells: Sequence[str]) -> bool:
        """Whether a column has an id for each handle."""
        n_pairs = len(set(zip(cells, self.handles, strict=True)))
        is_id = name.lower().endswith(("id", "id_str")) and can_be_shown(name)
        return is_id and n_pairs == len(set(cells)) == len(set(self.handles))

    def texts_as_ids(self) -> _Rivals:
        """Find the text, where none was read, in a column that was taken for ids or handles."""
        names = (self.roles.column(role) for role in ("author_id", "handle", "post_id"))
        found = likely_roles({name: self.sample.get(name, ()) for name in names})
        if not any(self.mentions):
            yield from (("text", name) for name, role in found.items() if role == "text")

    def unread(self, unused: dict[str, str]) -> _Rivals:
        """Find, among the likely columns that were left, those that would change the result."""
        has_replies = not self.roles.columns.keys().isdisjoint(("reply_to", "reply_to_post"))
        found: dict[str, str] = {}
        for name, role in unused.items():
            cells = self.sample[name]
            rows = [row for row, cell in enumerate(cells) if cell and not self.retweets[row]]
            if role == "retweeted":
                matters = bool(rows)
            elif role in ("reply_to", "reply_to_post"):
                is_post = not set(cells).isdisjoint(set(self.post_ids) - self.authors - {""})
                role = "reply_to_post" if is_post else role
                silent = (row for row in rows if not self.mentions[row])
                own = (_users(cells[row]) & {self.ids[row], self.handles[row]} for row in silent)
                matters = not has_replies and not all(own)
            elif role in ("text", "mentions"):
                parse = _users if role == "mentions" else find_mentions
                more = (self._further_authors(parse(cells[row].lower()), row) for row in rows)
                n_read = sum(not self.authors.isdisjoint(users) for users in self.mentions)
                is_read = role == "mentions" or "mentions" not in self.roles.columns
                matters = is_read and any(self.mentions) and sum(more) > _MANY * n_read
            else:
                is_usual = columns_named([name], self.roles.dialect.names(role))
                is_axis = role in ("latitude", "longitude") and role in self.roles.columns
                matters = bool(is_usual) and is_axis and cells != self._cells(role)
            if matters:
                found.setdefault(role, name)
        if "reply_to" in found:  # users need no post to be found
            found.pop("reply_to_post", None)
        yield from found.items()

    def _further_authors(self, users: Collection[str], row: int) -> bool:
        """Whether `users` hold more of the authors than were read as the row's mentions."""
        if self.authors.isdisjoint(users):
            return False
        accounts = zip(self.ids, self.handles, strict=True)
        own = self.mentions[row] | {self.ids[row], self.handles[row]} - {""}
        return any(own.isdisjoint(names) and not set(names).isdisjoint(users) for names in accounts)
