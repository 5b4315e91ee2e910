"""GasLib's XML files: networks, nominations, compressor stations and decisions."""
