"""Test systems: samplers that come with their exact answers."""
