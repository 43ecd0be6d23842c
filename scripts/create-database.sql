-- compose.yaml's PostgreSQL runs this once, when its volume is new. `migrate` does the rest.
\getenv password OWNER_PASSWORD
CREATE ROLE partkeep_owner LOGIN CREATEROLE PASSWORD :'password';
CREATE DATABASE partkeep OWNER partkeep_owner;
