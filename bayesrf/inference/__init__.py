"""The main job: a station in, a result out, and its stored form."""
