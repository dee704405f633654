"""Search by name ID (Hassanzadeh-Nazarabadi, Küpçü and Özkasap)."""
