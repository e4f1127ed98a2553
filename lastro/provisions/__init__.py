"""Technical provisions: premium volumes, unexpired cover, reinsurance recoverables and the risk margin."""
