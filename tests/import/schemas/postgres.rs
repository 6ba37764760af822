//! What `pg_dump` writes. It is skipped unless `DFZK_TEST_POSTGRES` names the folder of a server's socket.

use std::ffi::OsString;
use std::process::Command;

use super::{output, rows, shape};
use crate::import::{Folder, assert_mentions, notes};

const CLUB: &str = r#"
    CREATE SCHEMA cd;
    CREATE TYPE cd.mood AS ENUM ('sad', 'it''s fine');
    CREATE TYPE pair AS (a int, b int);
    CREATE DOMAIN price AS numeric(8, 2) NOT NULL CHECK (VALUE >= 0);
    CREATE TABLE country (code char(2) PRIMARY KEY);
    CREATE TABLE cd.member (
        id serial PRIMARY KEY,
        "Full Name" varchar(20) NOT NULL DEFAULT 'a;b' COLLATE "C",
        key uuid NOT NULL DEFAULT gen_random_uuid(),
        mood cd.mood DEFAULT 'sad',
        active boolean DEFAULT CASE WHEN 1 < 2 THEN true END,
        sponsor int REFERENCES cd.member ON DELETE SET NULL DEFERRABLE INITIALLY DEFERRED,
        country char(2) REFERENCES country,
        favourite bigint,
        leaves timestamp DEFAULT (now() AT TIME ZONE 'utc')
    ) WITH (fillfactor = 70);
    CREATE TABLE booking (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        member int NOT NULL REFERENCES cd.member,
        cost price,
        twice numeric GENERATED ALWAYS AS (cost * 2) STORED UNIQUE,
        starts timestamptz(2),
        tags text[] DEFAULT ARRAY['a]', 'b'],
        extra jsonb DEFAULT '{}',
        photo bytea,
        lasts interval day to second,
        span int4range,
        EXCLUDE USING gist (span WITH &&)
    );
    ALTER TABLE cd.member ADD FOREIGN KEY (favourite) REFERENCES booking;
    CREATE UNIQUE INDEX ON cd.member (key DESC NULLS LAST) INCLUDE (mood);
    CREATE UNIQUE INDEX ON cd.member (lower("Full Name"));
    CREATE UNIQUE INDEX ON booking (member) WHERE cost > 100;
    CREATE INDEX ON booking (starts);
    CREATE TABLE event (id int, day date, member int, PRIMARY KEY (id, day)) PARTITION BY RANGE (day);
    CREATE TABLE event_all PARTITION OF event DEFAULT;
    CREATE TABLE note (id int NOT NULL, pair pair);
    CREATE TABLE memo (member int) INHERITS (note);
    CREATE VIEW cheap AS SELECT * FROM booking WHERE cost < 5;
    ALTER VIEW cheap ALTER cost SET DEFAULT 1;
    CREATE MATERIALIZED VIEW total AS SELECT 1 AS n;
    CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $f$ BEGIN CREATE TABLE x (y int); RETURN $$'$$; END $f$;
    CREATE FUNCTION one() RETURNS int BEGIN ATOMIC SELECT 1; SELECT 2; END;
    CREATE TRIGGER touched BEFORE UPDATE ON booking FOR EACH ROW EXECUTE FUNCTION touch();
    CREATE RULE kept AS ON DELETE TO note DO INSTEAD (SELECT 1; SELECT 2);
    ALTER TABLE booking ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON booking USING (true);
    COMMENT ON TABLE booking IS 'it''s; CREATE TABLE no \';
    GRANT SELECT ON booking TO PUBLIC;
    INSERT INTO country VALUES ('de');
    INSERT INTO cd.member ("Full Name", key, mood, active, sponsor, country, leaves) VALUES
        ('O''Hara; /*', '00000000-0000-4000-8000-00000000000a', 'it''s fine', true, NULL, 'de', '9999-12-31'),
        ('$$ \.', '00000000-0000-4000-8000-00000000000b', NULL, false, 1, NULL, NULL);
    INSERT INTO booking (member, cost, starts, photo, lasts) VALUES (2, 10.5, '2024-01-31 10:00:00.25+01', 'Hi', '1 hour');
    INSERT INTO event VALUES (1, '2024-01-31', 1);
    INSERT INTO memo VALUES (1, (1, 2), 99);
    ALTER TABLE memo ADD FOREIGN KEY (member) REFERENCES cd.member NOT VALID;
"#;

/// A database of the test's own.
struct Server {
    socket: OsString,
    database: String,
}

impl Server {
    fn tool(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        // The other variables could send it to another server, or change how values are written.
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.env("PGTZ", "Asia/Kolkata").arg("--host").arg(&self.socket);
        command.args(["--username=postgres", "--no-password", &self.database]);
        command
    }

    fn psql(&self, sql: &str) -> Vec<u8> {
        output(self.tool("psql").args(["--no-psqlrc", "--quiet", "--command", sql]))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop(self.tool("dropdb").output());
    }
}

#[tokio::test]
async fn a_dump_commits_with_its_keys() {
    let Some(socket) = std::env::var_os("DFZK_TEST_POSTGRES") else {
        return println!("skipped, as DFZK_TEST_POSTGRES isn't set");
    };
    let server = Server { socket, database: format!("dfzk_dump_{}", std::process::id()) };
    output(&mut server.tool("createdb"));
    server.psql(CLUB);
    let export = |table: &str| server.psql(&format!("COPY {table} TO STDOUT (FORMAT csv, HEADER)"));
    let mut folder = Folder::new().with("event.csv", export("(SELECT * FROM event)"));
    for table in ["cd.member", "booking", "memo"] {
        folder = folder.with(&format!("{table}.csv"), export(table));
    }

    for options in
        [&["--schema-only"][..], &[], &["--clean", "--create", "--inserts"], &["--clean", "--quote-all-identifiers"]]
    {
        folder = folder.with("schema.sql", output(server.tool("pg_dump").args(options)));
        let database = folder.commit().await.unwrap();
        assert_eq!(
            shape(&database, "member"),
            "id int32 not null; full_name utf8 not null 20; key utf8 not null 36; mood utf8 9; active boolean; \
             sponsor int32; country utf8 2; favourite int64; leaves timestamp(us); unique (id); unique (key); \
             foreign key (favourite) references booking (id); foreign key (sponsor) references member (id)"
        );
        assert_eq!(
            shape(&database, "booking"),
            "id int64 not null; member int32 not null; cost decimal128(8,2) not null; starts timestamp(ms,+00:00); \
             tags utf8 30; extra utf8 30; photo binary 30; lasts utf8 30; span utf8 30; unique (id); \
             foreign key (member) references member (id)"
        );
        assert_eq!(shape(&database, "event"), "id int32 not null; day date32 not null; member int32; unique (id, day)");
        assert_eq!(shape(&database, "memo"), "id int32 not null; pair utf8 30; member int32");
        let sql =
            "SELECT m.mood, m.active, m.leaves, cost, starts, tags, photo FROM booking, cd.member m WHERE m.id = 1";
        assert_eq!(
            rows(&database, sql).await,
            "it's fine true 9999-12-31T00:00:00 10.50 2024-01-31T09:00:00.250Z {a],b} 4869"
        );
        for phrase in [
            "no file, and so aren't committed: `country`, `event_all`, `note`",
            "the foreign key of `country` to `country` is left out, as that table isn't committed",
            "the generated column `twice` isn't among its rows",
            "NOT VALID` is neither checked nor committed",
            "(100)::numeric)` is neither checked nor committed",
            "not in the order of their labels: `mood`",
            "the text that they are written in: `extra`, `lasts`, `span`",
        ] {
            assert_mentions(notes(&database), phrase);
        }
        assert!(!notes(&database).contains("fillfactor"));
    }
}
