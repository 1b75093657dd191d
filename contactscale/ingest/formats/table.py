"""A plain table of posts or of locations: the usual names of its columns, best first."""

from collections.abc import Callable, Mapping

from contactscale.ingest.tabular.column_roles import Cells, Dialect

DIALECT = Dialect(
    "table",
    signature="",
    columns={
        "post_id": "post_id tweet_id_str tweet_id status_id message_id",
        "author_id": "author_id_str user_id_str author_id user_id from_user_id_str from_user_id "
        "uid sender_id account_id author_did user_did did",
        "handle": "screen_name user_screen_name author_screen_name handle author_handle "
        "user_handle author_username user_username username from_user from_user_name user author "
        "sender",
        "time": "created_at tweet_created_at timestamp_utc timestamp timestamp_ms datetime "
        "tweet_time posted_at posted_time created created_utc check_in_time "
        "record.created_at time",
        "date": "date tweet_date publish_date",
        "text": "extended_tweet.full_text full_text text tweet_text tweet raw_content content body "
        "message record.text",
        "mentions": "mention_ids mentioned_ids mentioned_user_ids mentioned_user_dids "
        "mentions_user_id user_mention_ids user_mentions_id mentions user_mentions "
        "entities.user_mentions entities.mentions mentioned_users mention mentioned mentioned_user "
        "mentioned_user_id mention_id facets record.facets",
        "reply_to": "in_reply_to_user_id_str in_reply_to_user_id reply_to_user_id reply_user_id "
        "to_user_id to_user_did reply_to_uid reply_to_user in_reply_to_user reply_to "
        "record.reply.parent.uri reply.parent.uri reply_to_uri reply_parent parent_uri",
        "retweet": "is_retweet retweet is_rt rt tweet_type",
        "latitude": "latitude lat geo_lat geo_latitude tweet_latitude coordinates.latitude "
        "location.latitude location.lat home_latitude home_lat",
        "longitude": "longitude lon lng long geo_lon geo_lng geo_long geo_longitude "
        "tweet_longitude coordinates.longitude location.longitude location.lon location.lng "
        "home_longitude home_lon home_lng",
        "lat_lon": "lat_lon lat_lng lat_long latitude_longitude",
        "lon_lat": "lon_lat lng_lat long_lat longitude_latitude coordinates.coordinates "
        "geo.coordinates.coordinates",
        "coordinates": "coordinates coords point geometry wkt geom the_geom wkb_geometry",
        "place_box": "place_box place_bbox bbox bounding_box place.bounding_box "
        "place.bounding_box.coordinates",
        "place_type": "place_type place.place_type",
        "profile_location": "profile_location user_location author_location user_profile_location "
        "author_profile_location account_location user_reported_location from_user_location "
        "user_loc actor.location.displayName",
        "retweeted": "retweeted_status_id retweeted_status retweet_id retweet_status_id "
        "retweeted_id retweeted_tweet_id retweeted_tweet retweeted_user_id",
        # The rest are not roles that a user can set.
        "short_text": "text",  # the text where the full one is blank
        "more_mentions": "extended_tweet.entities.user_mentions",
        "truncated": "truncated",
        "references": "referenced_tweets",
        "uri": "uri post_uri",
        "link": "tweet_url post_url status_url permalink url link",
        # What tells a position from the centre or a corner of a place: see `tabular.centres`.
        "is_gps": "gps is_gps has_gps is_exact is_precise exact_location exact_coordinates",
        "point_source": "geo_source geo_type location_source coordinates_source coord_source",
        "point_kind": "location_type coordinates_type coord_type geo_precision",
        "point_class": "coordinates._type",
        "id_str": "id_str",
    },
    handle_columns={
        "mentions": "mention_names mentioned_names mentions_screen_name mentioned_screen_names "
        "mentioned_usernames mentioned_handles mentioned_user_handles",
        "reply_to": "in_reply_to_screen_name in_reply_to_username reply_to_screen_name "
        "reply_to_username reply_to_sn to_user_name to_user replied_user replied_author",
    },
)


def variant(
    name: str,
    signature: str,
    columns: Mapping[str, str],
    normalise: Callable[[Cells], None] | None = None,
) -> Dialect:
    """Declare a dialect that has the names of a plain table, after its own `columns`."""
    own = {role: f"{names} {DIALECT.columns.get(role, '')}" for role, names in columns.items()}
    return Dialect(name, signature, {**DIALECT.columns, **own}, normalise, DIALECT.handle_columns)
