"""The embedded R session. Nothing else imports rpy2."""

from kdbridge.rbridge.session import call, loaded_versions, r_versions, recording_versions

__all__ = ["call", "loaded_versions", "r_versions", "recording_versions"]
