//! Adds proving to an ordinary DataFusion application, whose report code doesn't change.
//!
//! Run it with `cargo run --release --example add_proving`.

use std::error::Error;
use std::sync::{Arc, mpsc};

use datafusion_zk::datafusion::arrow::array::RecordBatch;
use datafusion_zk::datafusion::arrow::util::pretty::print_batches;
use datafusion_zk::datafusion::execution::SessionStateBuilder;
use datafusion_zk::datafusion::prelude::SessionContext;
use datafusion_zk::{Commitment, Database, Proof, ProvingContext, Verifier, WithProving};

const REPORT: &str = "SELECT team, count(*) AS people, avg(salary) AS mean_salary
                      FROM staff JOIN teams USING (team_id) GROUP BY team ORDER BY team";

/// The application as it was.
async fn load(ctx: &SessionContext) -> Result<(), Box<dyn Error>> {
    ctx.sql("CREATE TABLE teams (team_id INT, team VARCHAR) AS VALUES (1, 'sales'), (2, 'research')").await?;
    let staff = "(1, 52000.00), (1, 61500.50), (2, 70250.00), (2, 68000.00), (2, 91000.25)";
    ctx.sql(&format!("CREATE TABLE staff (team_id INT, salary DECIMAL(9, 2)) AS VALUES {staff}")).await?;
    Ok(())
}

async fn report(ctx: &SessionContext) -> Result<Vec<RecordBatch>, Box<dyn Error>> {
    Ok(ctx.sql(REPORT).await?.collect().await?)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    // 1. Install the extension.
    let ctx = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
    load(&ctx).await?;

    // 2. Commit to the tables, once, and publish the commitment.
    let folder = tempfile::tempdir()?;
    let location = folder.path().join("db");
    let database = Database::builder().table("teams").table("staff").commit(&ctx, &location.to_string_lossy()).await?;
    ctx.register_database(&database)?;
    let published = std::fs::read(location.join("commitment.json"))?;

    // 3. Turn proving on, and say where the proofs go.
    let (sink, proofs) = mpsc::channel::<Proof>();
    ctx.register_proof_sink(Arc::new(sink));
    ctx.sql("SET zk.prove = true").await?;
    println!("The application's report:");
    print_batches(&report(&ctx).await?)?;
    let sent = proofs.try_recv()?.to_bytes();

    // The reader has those two byte strings, and no salary.
    let verifier = Verifier::new(Commitment::from_json(&published)?)?;
    println!("\nWhat its reader can verify, from a proof of {} bytes:", sent.len());
    print_batches(&verifier.verify(REPORT, &Proof::from_bytes(&sent)?).await?)?;
    Ok(())
}
