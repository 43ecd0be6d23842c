"""Small tools that know nothing of people or roles: ids, locks, mail, secrets and job queueing."""
