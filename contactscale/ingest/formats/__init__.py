"""The formats of posts, one file each. `registry` lists them, and says how to add one."""
