//! What pandas, polars and DuckDB write is proved back as they read it.

use datafusion::arrow::ipc::writer::FileWriter;
use datafusion::execution::SessionStateBuilder;
use datafusion_zk::{Verifier, WithProving};

use super::*;
use crate::common::{python, run};

#[tokio::test]
async fn files_of_other_libraries_are_proved_back_as_those_read_them() {
    // The libraries take brackets in a path for a pattern.
    let folder = Folder(tempfile::tempdir().unwrap());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/import/writers.py");
    let writers = |command| python().map(|mut python| run(python.args([script, command, &folder.path("")]), 0));
    let Some(_) = writers("write") else { return };

    let database = folder.commit().await.unwrap();
    let context = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
    context.register_database(&database).unwrap();
    let verifier = Verifier::trusting(database.commitment().clone(), database.commitment().digest()).unwrap();
    for entry in fs::read_dir(folder.path("data")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let table = name.split('.').next().unwrap();
        let sql = format!("SELECT * FROM {table} ORDER BY id");
        let proved = verifier.verify(&sql, &context.prove(&sql).await.expect(table)).await.unwrap();
        let file = fs::File::create(folder.path(&format!("{table}.arrow"))).unwrap();
        let mut writer = FileWriter::try_new(file, &proved[0].schema()).unwrap();
        proved.iter().for_each(|batch| writer.write(batch).unwrap());
        writer.finish().unwrap();
    }
    writers("check");
}
