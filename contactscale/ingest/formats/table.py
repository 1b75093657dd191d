"""A plain table of posts or of locations: the usual names of its columns, best first."""

from contactscale.ingest.tabular.column_roles import Dialect

DIALECT = Dialect(
    "table",
    signature="",
    columns={
        "post_id": "post_id tweet_id_str tweet_id status_id message_id",
        "author_id": "author_id_str user_id_str author_id user_id from_user_id uid sender_id "
        "account_id author_did did",
        "handle": "screen_name user_screen_name author_screen_name handle author_handle "
        "user_handle author_username user_username username from_user from_user_name user author "
        "sender",
        "time": "created_at tweet_created_at timestamp_utc timestamp timestamp_ms datetime "
        "tweet_time posted_at posted_time created created_utc check_in_time time",
        "date": "date tweet_date",
        "text": "extended_tweet.full_text full_text text tweet_text tweet raw_content content body "
        "message",
        # Not roles that a user can set: the text where the full one is blank, and below, further
        # mentions and the original of a retweet.
        "short_text": "text",
        "mentions": "mention_ids mentioned_ids mentioned_user_ids mentions_user_id "
        "user_mention_ids user_mentions_id mentions user_mentions entities.user_mentions "
        "entities.mentions mentioned_users mention mentioned mentioned_user mentioned_user_id "
        "mention_id",
        "more_mentions": "extended_tweet.entities.user_mentions",
        "reply_to": "in_reply_to_user_id_str in_reply_to_user_id reply_to_user_id reply_user_id "
        "to_user_id reply_to_user in_reply_to_user reply_to",
        "retweet": "is_retweet retweet is_rt rt tweet_type",
        "retweeted": "retweeted_status_id retweeted_status retweet_id retweet_status_id "
        "retweeted_id retweeted_tweet_id retweeted_tweet retweeted_user_id",
        "latitude": "latitude lat geo_lat geo_latitude tweet_latitude coordinates.latitude "
        "location.latitude location.lat home_latitude home_lat",
        "longitude": "longitude lon lng long geo_lon geo_lng geo_long geo_longitude "
        "tweet_longitude coordinates.longitude location.longitude location.lon location.lng "
        "home_longitude home_lon home_lng",
        "lat_lon": "lat_lon lat_lng lat_long latitude_longitude",
        "lon_lat": "lon_lat lng_lat long_lat longitude_latitude coordinates.coordinates "
        "geo.coordinates.coordinates",
        "coordinates": "coordinates coords point geometry wkt",
        "place_box": "place_box place_bbox bbox bounding_box place.bounding_box "
        "place.bounding_box.coordinates",
        "place_type": "place_type place.place_type",
    },
    handle_columns={
        "mentions": "mention_names mentioned_names mentions_screen_name mentioned_screen_names "
        "mentioned_usernames mentioned_handles",
        "reply_to": "in_reply_to_screen_name in_reply_to_username reply_to_screen_name "
        "reply_to_username to_user_name to_user",
    },
)
