"""The files of a recording, as raw messages in the order written. Start with `recording`.

rosbags decodes the messages. Its readers are not used, since they need the index and the metadata that a
recorder writes last, and that a crash therefore loses.
"""
