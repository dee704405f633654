"""Skip Suffix Array (Banno and Shudo): every suffix of every label is a virtual node of the Skip Graph."""
