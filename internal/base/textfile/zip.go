package textfile

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

// unzip takes a KMZ's map, or the one file of any other zip.
func unzip(name string, raw []byte) ([]byte, error) {
	damaged := func(err error) error {
		return fmt.Errorf("%s: can't unpack it (%w); check that the file is whole", name, err)
	}
	archive, err := zip.NewReader(bytes.NewReader(raw), int64(len(raw)))
	if err != nil {
		return nil, damaged(err)
	}
	// macOS adds a file of attributes for each real one.
	files := slices.DeleteFunc(archive.File, func(f *zip.File) bool { return f.FileInfo().IsDir() || strings.HasPrefix(path.Base(f.Name), ".") })
	i := slices.IndexFunc(files, func(f *zip.File) bool { return strings.EqualFold(f.Name, "doc.kml") })
	if i < 0 {
		i = slices.IndexFunc(files, func(f *zip.File) bool { return strings.EqualFold(path.Ext(f.Name), ".kml") })
	}
	if i < 0 && len(files) != 1 {
		return nil, fmt.Errorf("%s: this is not a text file but a zip of %d files, with no KML among them; "+
			"unpack the one that you want or, if it is a spreadsheet, save it as CSV", name, len(files))
	}
	// The reader holds an entry to the size that it declares.
	file := files[max(i, 0)]
	if file.UncompressedSize64 > MaxSize {
		return nil, TooLarge(name)
	}
	packed, err := file.Open()
	if err == nil {
		raw, err = io.ReadAll(packed)
	}
	if err != nil {
		return nil, damaged(err)
	}
	return raw, nil
}
