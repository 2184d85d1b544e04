"""Work on files: recordings, exports, reports and campaigns."""
