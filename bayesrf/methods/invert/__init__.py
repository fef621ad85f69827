"""The main job, and the checks of it that search again."""
