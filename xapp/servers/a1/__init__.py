"""A1 policies: the exchange with the RIC's mediator, and their part of the REST API."""
