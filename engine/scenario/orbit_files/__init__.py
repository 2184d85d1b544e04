"""From a catalogue of satellites to the elements of one."""
