"""What dcrack keeps on disk, and the files it writes for other programs."""
