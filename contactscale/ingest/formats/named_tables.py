"""Tables that differ from a plain one in names that mean something only there."""

from contactscale.ingest.formats import table

#: Harvard's Geotweet Archive. Where ``GPS`` is false, the point is the centre of a place.
GEOTWEET = table.variant(
    "geotweet-archive", "message_id spatialerror", {"point_error": "spatialerror"}
)

#: Netlytic has the names of an RSS feed. Its ``id`` is the row's number.
NETLYTIC = table.variant(
    "netlytic",
    "author description pubdate",
    {"post_id": "tweet_id guid", "handle": "author", "text": "description", "time": "pubdate"},
)

#: DocNow's Hydrator. JavaScript has rounded its ``in_reply_to_user_id``.
HYDRATOR = table.variant(
    "hydrator",
    "tweet_url retweet_screen_name user_default_profile_image",
    {"lon_lat": "coordinates", "reply_to": "in_reply_to_screen_name"},
)

#: ``twarc --format csv``, of version 1.1 of the API.
TWARC_V1 = table.variant("twarc1-csv", "tweet_url parsed_created_at", {"lon_lat": "coordinates"})
