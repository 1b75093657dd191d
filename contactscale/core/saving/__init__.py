"""The one way in which results reach a user's folder, without loss of any file there."""
