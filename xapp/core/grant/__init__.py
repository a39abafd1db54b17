"""What a grant is worth and how large it is, the policies, and the grants in flight."""
