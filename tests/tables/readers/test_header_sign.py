"""A header whose first column is called "#" is no comment."""

import io

import pytest

from contactscale.ingest.schema import ReadCounts
from contactscale.tables.readers.stream import open_table


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("#,name,2010,2020\n1,a,100,4\n2,b,200,5", "# name 2010 2020"),
        ("#,name,city\nx,a,q\ny,b,r", "# name city"),
        ("Title\n\n#;name;pop\n\n1;a;100\n2;b;200", "# name pop"),
        ("#,name,,pop\n1,a,,100\n2,b,,200", "# name 3 pop"),
        ("#,name,pop\n,,(people)\n1,a,100\n2,b,200", "# name pop"),
        ("#, made by hand\nid,pop\n1,100\n2,200", "id pop"),
        ("#, made by hand\nsource,target\nann,bob\ncy,dee", "source target"),
    ],
)
def test_a_number_sign_names_a_column(text, columns):
    with open_table(io.BytesIO(text.encode()), ReadCounts()) as table:
        assert table.header.columns == columns.split()
        assert sum(map(len, table.batches(table.header.columns))) == 2
