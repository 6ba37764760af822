//! The database that is lied about: small, and with NULLs, duplicates, zeros and extremes.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionContext;
use object_store::memory::InMemory;
use tokio::runtime::Runtime;
use url::Url;

use super::proof::Committed;
use crate::circuit::{Cells, CircuitVersion, ColumnId};
use crate::database::contents::{self, Contents};
use crate::database::pending::Pending;
use crate::database::scans::Scans;
use crate::database::{Commitment, CommittedSource, Database, opening};
use crate::error::Result;
use crate::planner::{Batch, ProvingPlan, logical};

/// Lanes of 56 rows.
pub const K: u32 = 6;
pub const VERSION: CircuitVersion = CircuitVersion::NEWEST;

/// Keys stand between angle brackets, so that they can be left out.
const SCHEMA: &str = "
    CREATE TABLE team (id SMALLINT NOT NULL <PRIMARY KEY>, name VARCHAR(3) NOT NULL, budget SMALLINT);
    CREATE TABLE player (id SMALLINT NOT NULL <PRIMARY KEY>, team SMALLINT NOT NULL, former SMALLINT,
        score TINYINT, fit BOOLEAN NOT NULL
        <, FOREIGN KEY (team) REFERENCES team (id), FOREIGN KEY (former) REFERENCES team (id)>);
    CREATE TABLE game (id SMALLINT NOT NULL <PRIMARY KEY>, player SMALLINT NOT NULL, points TINYINT NOT NULL
        <, FOREIGN KEY (player) REFERENCES player (id)>);
    CREATE TABLE lap (n SMALLINT NOT NULL);
    CREATE TABLE nobody (n SMALLINT NOT NULL);
    CREATE TABLE sample (big BIGINT NOT NULL, wide DECIMAL(38, 0), price DECIMAL(5, 2), day DATE, at TIMESTAMP,
        ratio DOUBLE, single REAL, note VARCHAR(32));";

const TEAMS: &str = "id,name,budget 1,ab,10 0,b,NULL 2,ab,-5 5,é,10 7,,0";

const PLAYERS: &str = "id,team,former,score,fit
    0,1,NULL,7,true
    1,1,0,3,false
    2,0,2,NULL,true
    3,2,NULL,-128,true
    4,1,2,7,false
    5,0,5,127,true
    6,2,1,0,false
    9,1,0,5,true";

const SAMPLES: &str = "big,wide,price,day,at,ratio,single,note
    9223372036854775807,99999999999999999999999999999999999999,999.99,2000-02-29,2024-12-31T23:59:59,2.5,1e-40,a
    -9223372036854775808,-99999999999999999999999999999999999999,-999.99,0001-01-01,1969-12-31T00:00:01,-0.75,-2.5,
    0,0,0.05,9999-12-31,1970-01-01T00:00:00,0,0,abcdefghijklmnopqrstuvwxyz0123é
    7,NULL,NULL,NULL,NULL,NULL,NULL,NULL
    -1,12,-1.25,2023-01-01,2001-03-01T12:30:00,100.125,inf,abcdefghijklmnopqrstuvwxyz0123z";

/// `game` spills two rows into a second lane, `lap` fills its lane exactly, and `nobody` is empty.
fn tables() -> [(&'static str, String); 6] {
    let games: Vec<_> = (0..58).map(|id| format!("{id},{},{}", id % 7, id * 7 % 11 - 3)).collect();
    let laps: Vec<_> = (0..56).map(|row| (row / 2 + 1).to_string()).collect();
    [
        ("team", TEAMS.into()),
        ("player", PLAYERS.into()),
        ("game", format!("id,player,points {}", games.join(" "))),
        ("lap", format!("n {}", laps.join(" "))),
        ("nobody", "n".into()),
        ("sample", SAMPLES.into()),
    ]
}

#[derive(Clone, Copy, Debug)]
pub enum Keys {
    Declared,
    Undeclared,
}

pub struct Fixture {
    database: Database,
    runtime: Runtime,
}

impl Fixture {
    pub fn get(keys: Keys) -> &'static Self {
        static DECLARED: LazyLock<Fixture> = LazyLock::new(|| Fixture::new(SCHEMA.replace(['<', '>'], "")));
        static UNDECLARED: LazyLock<Fixture> =
            LazyLock::new(|| Fixture::new(SCHEMA.split(['<', '>']).step_by(2).collect()));
        match keys {
            Keys::Declared => &DECLARED,
            Keys::Undeclared => &UNDECLARED,
        }
    }

    fn new(schema: String) -> Self {
        let (context, runtime) = (SessionContext::new(), Runtime::new().unwrap());
        context.register_object_store(&Url::parse("memory://test").unwrap(), Arc::new(InMemory::new()));
        let mut builder = Database::builder().schema_sql(schema).lane_bits(K).certificate(false);
        for (name, text) in tables() {
            context.register_batch(name, batch(&text)).unwrap();
            builder = builder.table(name);
        }
        let database = runtime.block_on(builder.commit(&context, "memory://test/database")).unwrap();
        Self { database, runtime }
    }

    pub fn parse(&self, sql: &str) -> Result<LogicalPlan> {
        logical::parse(sql, &CommittedSource::all(self.commitment()), VERSION)
    }

    /// The plan that a verifier makes.
    pub fn plan(&self, query: LogicalPlan) -> Result<ProvingPlan> {
        ProvingPlan::new(&logical::optimize(query, VERSION)?, self.commitment(), VERSION, None)
    }

    pub fn commitment(&self) -> &Commitment {
        self.database.commitment()
    }

    /// All the cells, and those of the lanes that the statements change, which must have room enough.
    pub fn before_and_after(&self, statements: &str) -> [Contents; 2] {
        let (commitment, catalog) = (self.commitment(), self.commitment().catalog());
        let all = commitment.points().iter().map(|(&stored, lanes)| (stored, 0..lanes.len()));
        let before = self.runtime.block_on(self.database.read(all.collect())).unwrap();
        let batch = Batch::new(statements, commitment, VERSION, None).unwrap();
        let mut after = Pending::after(&self.database, catalog.clone(), Vec::new()).unwrap();
        let effect = batch.effect(catalog).unwrap();
        let tables = effect.rows(&opening::witness(&effect.circuit, [&before, &Contents::default()]).unwrap()).unwrap();
        for ((table, first), rows) in batch.changed().into_iter().zip(tables) {
            after.write(table, first, rows, &contents::numbered).unwrap();
        }
        [before, after.contents]
    }

    pub fn load(&self, scans: &Scans) -> Vec<(ColumnId, Cells)> {
        self.runtime.block_on(self.database.load(scans)).unwrap()
    }

    pub fn committed(&self, scans: &Scans) -> Committed {
        Committed { anchors: self.database.commitment().anchors(scans), blinds: self.database.blinds(scans) }
    }
}

/// Rows apart by white space and values by commas, under a row of names. The schema gives the types.
fn batch(text: &str) -> RecordBatch {
    let rows: Vec<Vec<&str>> = text.split_whitespace().map(|row| row.split(',').collect()).collect();
    let values = |place: usize| rows[1..].iter().map(move |row| Some(row[place]).filter(|value| *value != "NULL"));
    let column = |(place, name)| (name, Arc::new(values(place).collect::<StringArray>()) as ArrayRef);
    RecordBatch::try_from_iter(rows[0].iter().enumerate().map(column)).unwrap()
}
