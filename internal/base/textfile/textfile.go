// Package textfile is the one reader for text that users give us, however their editor saved it.
package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"
)

const (
	// MaxSize is the limit on any input, but for the lists of a saved scenario.
	MaxSize = 64 << 20
	// maxSavedSize allows for the longest ids on the most links.
	maxSavedSize = 2000 << 20
)

// TooLarge is the error for an input past MaxSize.
func TooLarge(name string) error {
	return fmt.Errorf("%s: this is larger than %d MB, which is the limit on input; cut it down", name, MaxSize>>20)
}

// Text is a file's content as UTF-8, with \n line ends and no byte-order mark.
type Text struct {
	Name    string
	Content string
	// Warning says what had to be assumed to read it, if anything.
	Warning string
}

// Read reads a file.
func Read(path string) (Text, error) { return read(path, MaxSize) }

// ReadScenario is Read for a file that may be past MaxSize. Whatever parses it must hold that limit where it applies.
func ReadScenario(path string) (Text, error) { return read(path, maxSavedSize) }

func read(path string, limit int64) (Text, error) {
	f, err := os.Open(path)
	if err != nil {
		return Text{}, describe(path, err)
	}
	defer func() { _ = f.Close() }()
	var size int64 // a pipe has none
	if info, err := f.Stat(); err == nil {
		size = info.Size()
	}
	if size > limit {
		return Text{}, TooLarge(path)
	}
	limit = max(size, MaxSize)
	raw := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	if _, err := raw.ReadFrom(io.LimitReader(f, limit+1)); err != nil {
		return Text{}, describe(path, err)
	}
	return decode(path, raw.Bytes(), limit)
}

func describe(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

// Decode reads a file's bytes, which may be gzipped or zipped.
func Decode(name string, raw []byte) (Text, error) { return decode(name, raw, MaxSize) }

func decode(name string, raw []byte, limit int64) (Text, error) {
	if bytes.HasPrefix(raw, []byte{0x1F, 0x8B}) && len(raw) <= MaxSize {
		packed, err := gzip.NewReader(bytes.NewReader(raw))
		if err == nil {
			raw, err = io.ReadAll(io.LimitReader(packed, MaxSize+1))
		}
		if err != nil {
			return Text{}, fmt.Errorf("%s: can't unpack it (%w); check that the file is whole", name, err)
		}
	}
	if bytes.HasPrefix(raw, []byte("PK\x03\x04")) && len(raw) <= MaxSize {
		var err error
		raw, err = unzip(name, raw)
		if err != nil {
			return Text{}, err
		}
	}
	if int64(len(raw)) > limit {
		return Text{}, TooLarge(name)
	}
	text := Text{Name: name}
	var from encoding.Encoding
	switch {
	case bytes.HasPrefix(raw, []byte{0xFF, 0xFE}), len(raw) > 1 && raw[0] != 0 && raw[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(raw, []byte{0xFE, 0xFF}), len(raw) > 1 && raw[0] == 0 && raw[1] != 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case !utf8.Valid(raw):
		from = declaredEncoding(raw)
		if from != nil {
			break
		}
		from = charmap.Windows1252
		text.Warning = fmt.Sprintf("%s:%d: not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong",
			name, firstInvalidLine(raw))
	}
	if from != nil {
		var err error
		raw, err = from.NewDecoder().Bytes(raw)
		if err != nil {
			return Text{}, fmt.Errorf("%s: %w; save it as UTF-8", name, err)
		}
	}
	content := strings.ReplaceAll(strings.ReplaceAll(string(raw), "\r\n", "\n"), "\r", "\n")
	// Old DOS tools end a file with Ctrl-Z.
	content = strings.TrimSuffix(strings.TrimLeft(content, "\ufeff"), "\x1a")
	if i := strings.IndexByte(content, 0); i >= 0 {
		return Text{}, fmt.Errorf("%s:%d: this is not a text file; save it as plain UTF-8 text",
			name, 1+strings.Count(content[:i], "\n"))
	}
	text.Content = content
	return text, nil
}

// Composed is a name in Unicode's form NFC, so that two spellings that look alike are one name. Apply it once any escapes
// have been read. Paths and commands are left as they are, since the system tells their spellings apart.
func Composed(name string) string { return norm.NFC.String(name) }

var xmlEncoding = regexp.MustCompile(`\A\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)`)

// declaredEncoding returns the encoding that an XML file declares, or nil. Editors often convert a file and leave its
// declaration as it was. So a declaration of Unicode is ignored here, where the bytes have already shown it to be
// false.
func declaredEncoding(raw []byte) encoding.Encoding {
	m := xmlEncoding.FindSubmatch(raw[:min(len(raw), 200)])
	if m == nil {
		return nil
	}
	e, err := htmlindex.Get(string(m[1]))
	if name, _ := htmlindex.Name(e); err != nil || strings.HasPrefix(name, "utf") || name == "replacement" {
		return nil
	}
	return e
}

func firstInvalidLine(raw []byte) (n int) {
	for line := range bytes.Lines(raw) {
		n++
		if !utf8.Valid(line) {
			break
		}
	}
	return n
}
