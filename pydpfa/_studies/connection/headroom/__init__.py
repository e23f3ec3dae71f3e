"""Connection capacity when generation may be redispatched."""
