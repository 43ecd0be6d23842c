"""What people add around a part: comments, photos, guidelines and their own lists."""
