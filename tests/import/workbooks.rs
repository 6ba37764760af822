//! Workbooks, as openpyxl writes them.

use super::*;
use crate::common::{python, run};

/// A folder with the workbook that these lines make of `book` and its first `sheet`.
fn workbook(name: &str, lines: &str) -> Option<Folder> {
    let folder = Folder::new().with(name, "");
    let start = "import sys, openpyxl\nfrom datetime import *\nbook = openpyxl.Workbook()\nsheet = book.active";
    let script = format!("{start}\n{lines}\nbook.save(sys.argv[1])");
    run(python()?.args(["-c", &script, &folder.path(&format!("data/{name}"))]), 0);
    Some(folder)
}

#[tokio::test]
async fn a_sheet_gives_its_values_below_any_title() {
    let rows = "
for row in [
    ['Sales in 2024'], [],
    ['Day', 'At', 'Clock', 'Unit Price', 'Zip', 'Paid', 'Twice'],
    [date(2024, 2, 29), datetime(2024, 1, 1), time(9, 5), 1.234, '007', True, '=D4*2'],
    [date(1850, 1, 2), datetime(2024, 1, 1, 23, 59, 59, 500000), time(0, 0), '#DIV/0!', '#N/A', False, 4],
]: sheet.append(row)
book.create_sheet('Empty')";
    for epoch in ["", "book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904"] {
        let Some(folder) = workbook("T.xlsx", &format!("{epoch}{rows}")) else { return };
        let database = folder.commit().await.unwrap();
        let (columns, rows) = table(&database).await;
        assert_mentions(&columns, "day Date32, at Timestamp");
        assert_mentions(&columns, "unit_price Decimal128(18, 3), zip Utf8, paid Boolean, twice Int64");
        let first = "2024-02-29 2024-01-01T00:00:00 09:05:00 1.234 007 true NULL";
        assert_eq!(rows, format!("{first}, 1850-01-02 2024-01-01T23:59:59.500 00:00:00 NULL NULL false 4"));
        assert_mentions(notes(&database), "errors such as #DIV/0! are read as NULL: 2, from D5 on");
        assert_mentions(notes(&database), "never computed are read as NULL: 1, from G4 on");
    }
}

#[tokio::test]
async fn a_workbook_gives_way_to_its_export() {
    let Some(folder) = workbook("t.xlsx", "sheet.append(['n'])\nsheet.append([1])") else { return };
    let folder = folder.with("t.csv", "n\n2\n");
    let database = folder.commit().await.unwrap();
    assert_eq!(table(&database).await.1, "2");
    assert_mentions(notes(&database), "`t.xlsx`: its sheet is left out, as `t.csv` has its name");
}

#[tokio::test]
async fn each_of_several_sheets_is_a_table() {
    let sheets = "
for name, value in [('T', 1), ('Order Lines', 2), ('Stock', 3), ('Scratch', 4)]:
    sheet = book.create_sheet(name)
    sheet.append(['n'])
    sheet.append([value])
sheet.sheet_state = 'hidden'";
    let Some(folder) = workbook("shop.xlsx", sheets) else { return };
    let folder = folder.with("stock.csv", "n\n5\n");
    let database = folder.commit().await.unwrap();
    let tables: Vec<_> = database.summary().split('`').skip(1).step_by(2).collect();
    assert_eq!(tables, ["order_lines", "shop_stock", "stock", "t"]);
    assert_mentions(notes(&database), "the hidden sheet `Scratch` is left out");

    let database = folder.append(&database, "data/shop.xlsx").await.unwrap();
    assert_eq!(table(&database).await.1, "1, 1");
    assert_mentions(notes(&database), "the sheet `Stock` is left out");

    let whole = fs::read(folder.path("data/shop.xlsx")).unwrap();
    let unnamed = Folder::new().with("other/shop.xlsx", &whole);
    assert_mentions(unnamed.commit().await.unwrap_err(), "it has several sheets: `T`, `Order Lines`, `Stock`");
    let twins = "sheet.append(['a', 'A'])\nsheet.append([1, 2])";
    let Some(twins) = workbook("notes.xlsx", twins) else { return };
    assert_mentions(twins.commit().await.unwrap_err(), "if the sheet is no table, use --exclude 'notes.*'");
    let cut = Folder::new().with("shop.xlsx", &whole[..whole.len() / 2]);
    assert_mentions(cut.commit().await.unwrap_err(), "cut short or damaged");
}
