"""All of Proschan and Singpurwalla's ordered failure rates."""
