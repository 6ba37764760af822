//! A hospital commits to made-up records, an auditor confirms the digest, a researcher asks and
//! verifies, and a request for raw rows is refused.
//!
//! Run it with `cargo run --release --example hospital`.

use datafusion_zk::datafusion::arrow::util::pretty::pretty_format_batches;
use datafusion_zk::datafusion::execution::SessionStateBuilder;
use datafusion_zk::datafusion::prelude::SessionContext;
use datafusion_zk::{
    Client, Commitment, Connection, Database, Digest, Error, Policy, Server, Verifier, Views, WithProving,
};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

const SCHEMA: &str = "
    CREATE TABLE patient (id INT NOT NULL PRIMARY KEY, age INT NOT NULL, consent BOOLEAN NOT NULL);
    CREATE TABLE visit (patient INT NOT NULL REFERENCES patient (id), diagnosis VARCHAR(12) NOT NULL,
        days INT NOT NULL);";

/// Published with the commitment. It leaves out those who haven't consented, and blurs ages.
const VIEWS: &str = "
    CREATE VIEW stay AS SELECT patient, age >= 65 AS senior, diagnosis, days
    FROM visit JOIN patient ON patient = id WHERE consent;";

const QUESTION: &str = "SELECT diagnosis, senior, count(*) AS stays, avg(days) AS mean_days FROM stay \
    GROUP BY diagnosis, senior HAVING count(DISTINCT patient) >= 5 ORDER BY diagnosis, senior";

fn session() -> SessionContext {
    SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build())
}

/// Sixty patients with three visits each. One of them also has twenty visits for a rare disease.
async fn commit(location: &str) -> Outcome<Database> {
    let patients = (1..=60).map(|id| format!("({id}, {}, {})", 30 + id, id % 10 != 0));
    let visits =
        (0..180).map(|n| format!("({}, '{}', {})", 1 + n / 3, ["asthma", "fracture"][n % 2], 1 + n % 7 + n / 60));
    let rare = (0..20).map(|_| "(7, 'porphyria', 9)".to_owned());
    let (patients, visits) = (Vec::from_iter(patients).join(", "), Vec::from_iter(visits.chain(rare)).join(", "));

    let ctx = session();
    ctx.sql(&format!("CREATE TABLE patient (id INT, age INT, consent BOOLEAN) AS VALUES {patients}")).await?;
    ctx.sql(&format!("CREATE TABLE visit (patient INT, diagnosis VARCHAR, days INT) AS VALUES {visits}")).await?;
    Ok(Database::builder().table("patient").table("visit").schema_sql(SCHEMA).commit(&ctx, location).await?)
}

/// The auditor alone is shown the records, and can also say whether they are the real ones.
async fn audit(location: &str, published: &[u8]) -> Outcome<Digest> {
    Ok(Database::open(&session(), location).await?.audit(&Commitment::from_json(published)?, None).await?)
}

/// The researcher has the public files, the auditor's digest and a token.
async fn research(url: &str, token: &str, published: &[u8], digest: Digest) -> Outcome<()> {
    let verifier = Verifier::trusting(Commitment::from_json(published)?, digest)?;
    let connection = Connection::builder(url).token(token).connect().await?;
    let client = Client::new(connection, verifier).views(Views::parse(VIEWS)?);

    println!("\n3. A researcher asks: {QUESTION}");
    let answer = client.query(QUESTION).await?;
    println!("{}", pretty_format_batches(&[answer.rows])?);
    println!("The proof of {} bytes verifies. The rare disease is left out.", answer.proof.to_bytes().len());

    println!("\n4. The researcher tries for more.");
    for sql in [
        "SELECT * FROM patient",
        "SELECT * FROM stay",
        "SELECT diagnosis, avg(days) FROM stay GROUP BY diagnosis HAVING count(*) >= 5",
    ] {
        match client.query(sql).await {
            Err(Error::Refused(why)) => println!("\n{sql}\n{why}"),
            other => return Err(format!("`{sql}` should be refused, but gave {other:?}").into()),
        }
    }
    Ok(())
}

/// Tells the story, with a server on a free port of this machine.
#[tokio::main]
pub async fn main() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let location = folder.path().join("db").to_string_lossy().into_owned();
    let database = commit(&location).await?;
    let published = database.commitment().to_json();
    println!("1. The hospital commits to its records, and publishes {} bytes that reveal no value.", published.len());

    let digest = audit(&location, &published).await?;
    println!("\n2. An auditor checks the records against that commitment, and confirms the digest\n   {digest}");

    let mut secret = [0; 24];
    getrandom::fill(&mut secret)?;
    let token = hex::encode(secret);
    let policy = Policy::from_toml(&format!(
        "version = 1
         views = '''{VIEWS}'''
         [clients.researcher]
         token = '{token}'
         views = ['stay']
         min_group_size = 5"
    ))?;
    let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
    let url = format!("grpc://{}", listener.local_addr()?);
    let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
    let server = tokio::spawn(Server::new(database).policy(policy).serve(listener, async { drop(stopped.await) }));

    research(&url, &token, &published, digest).await?;
    drop(stop);
    Ok(server.await??)
}
