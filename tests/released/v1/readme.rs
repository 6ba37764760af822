use datafusion_zk::datafusion::{execution::SessionStateBuilder, prelude::SessionContext};
use datafusion_zk::{Commitment, Database, Proof, ProvingContext, Verifier, WithProving};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let ctx = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
    ctx.sql("CREATE TABLE staff (team VARCHAR, pay INT) AS VALUES ('a', 50), ('a', 70), ('b', 90)").await?;

    // The owner commits once, and publishes the commitment.
    let folder = tempfile::tempdir()?;
    let db = Database::builder().table("staff").commit(&ctx, &folder.path().to_string_lossy()).await?;
    ctx.register_database(&db)?;
    let published = db.commitment().to_json();

    // Each answer comes with its proof.
    let sql = "SELECT team, sum(pay) FROM staff GROUP BY team ORDER BY team";
    let sent = ctx.prove(sql).await?.to_bytes();

    // The client has those two byte strings, and no data.
    let verifier = Verifier::new(Commitment::from_json(&published)?)?;
    let batches = verifier.verify(sql, &Proof::from_bytes(&sent)?).await?;
    assert_eq!(batches[0].num_rows(), 2);
    Ok(())
}
