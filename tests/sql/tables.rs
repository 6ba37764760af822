//! Tables made by SQL statements, queried by plain DataFusion or through a commitment.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::sqlparser::ast::{ColumnOption, Statement};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion_zk::{Commitment, Database, Proof, ProvingContext, Result, Verifier, WithProving};
use tempfile::TempDir;

pub type Row = Vec<String>;

/// What `now()` is in every script.
const AS_OF: &str = "2024-06-15T22:30:05.25Z";

pub struct Tables {
    pub plain: SessionContext,
    names: Vec<String>,
    declarations: Vec<String>,
}

impl Tables {
    pub fn new() -> Self {
        let mut config = SessionConfig::new().with_target_partitions(1);
        config.options_mut().sql_parser.parse_float_as_decimal = true;
        Self { plain: SessionContext::new_with_config(config), names: Vec::new(), declarations: Vec::new() }
    }

    /// Runs a statement in DataFusion, which is told no keys: it refuses foreign ones and misuses the rest.
    pub async fn execute(&mut self, sql: &str) -> Result<()> {
        let mut sql = sql.to_owned();
        if let Ok([Statement::CreateTable(create)]) = Parser::parse_sql(&GenericDialect, &sql).as_deref_mut() {
            self.names.push(create.name.to_string());
            if create.query.is_none() {
                self.declarations.push(sql);
            }
            create.constraints.clear();
            for column in &mut create.columns {
                column.options.retain(|option| option.option == ColumnOption::NotNull);
            }
            sql = create.to_string();
        }
        self.plain.sql(&sql).await?.collect().await?;
        Ok(())
    }

    /// With `declared`, the `CREATE TABLE` statements are the commitment's `schema.sql`.
    pub async fn commit(&self, k: u32, declared: bool) -> Result<Committed> {
        let folder = tempfile::tempdir().unwrap();
        let schema = if declared { self.declarations.join(";\n") } else { String::new() };
        let builder = Database::builder().schema_sql(schema).lane_bits(k).certificate(false);
        let builder = self.names.iter().fold(builder, |builder, name| builder.table(name));
        let database = builder.commit(&self.plain, &folder.path().to_string_lossy()).await?;
        let prover = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
        prover.register_database(&database)?;
        let commitment = Commitment::from_json(&std::fs::read(folder.path().join("commitment.json")).unwrap())?;
        let verifier = Verifier::trusting(commitment.clone(), database.commitment().digest())?;
        prover.sql(&format!("SET zk.as_of = '{AS_OF}'")).await?;
        let verifier = verifier.as_of(AS_OF.parse()?);
        Ok(Committed { commitment, prover, verifier, _folder: folder })
    }
}

pub struct Committed {
    pub commitment: Commitment,
    prover: SessionContext,
    verifier: Verifier,
    _folder: TempDir,
}

impl Committed {
    /// The rows that a verifier takes from the proof's bytes.
    pub async fn verified(&self, sql: &str, join_rows: usize) -> Result<Vec<RecordBatch>> {
        self.prover.sql(&format!("SET zk.join_rows = {join_rows}")).await?;
        let bytes = self.prover.prove(sql).await?.to_bytes();
        let verified = async { self.verifier.verify(sql, &Proof::from_bytes(&bytes)?).await }.await;
        // Never an error that a test could expect.
        Ok(verified.unwrap_or_else(|error| panic!("an honest proof of {sql} was rejected: {error}")))
    }
}

/// Values as sqllogictest writes them.
pub fn rows(batches: &[RecordBatch]) -> Vec<Row> {
    let (options, mut rows) = (FormatOptions::new().with_null("NULL"), Vec::new());
    for batch in batches {
        let columns: Vec<_> =
            batch.columns().iter().map(|array| ArrayFormatter::try_new(array, &options).unwrap()).collect();
        let cell = |text: String| if text.is_empty() { "(empty)".into() } else { text };
        let row = |row| columns.iter().map(|column| cell(column.value(row).to_string())).collect();
        rows.extend((0..batch.num_rows()).map(row));
    }
    rows
}
