package program

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/program/child"
)

// The limits on what workers are sent for one program.
const (
	MaxFileBytes = 256 * memory.MB
	MaxFiles     = 10_000
)

// ErrTooManyFiles is for a program that is past those limits.
var ErrTooManyFiles = fmt.Errorf("workers are sent at most %v, in %d files and folders, for a program; "+
	"list less, and install the rest on every machine", MaxFileBytes, MaxFiles)

// File is a file or folder that workers are sent. Its name is relative to the program's folder, and has slashes.
type File struct {
	Name    string
	Mode    fs.FileMode
	Content []byte
}

// InFolder says whether a name stays within the folder that it is relative to, on any system.
func InFolder(name string) bool {
	return filepath.IsLocal(name) && !strings.ContainsAny(name, "\\\x00")
}

func (p *Program) checkFiles() error {
	for _, name := range p.Get("files").Each() {
		if !InFolder(name.Text) || strings.Contains(name.Text, "{here}") {
			return name.Errorf("%q is not a path within the scenario's folder; move it there, and write it like lib/node.py", name.Text)
		}
	}
	if p.Folder != "" && !filepath.IsAbs(p.Folder) && p.Folder[0] != '/' {
		return p.At("folder").Errorf("must be a whole path; remove it to use the scenario's folder")
	}
	return nil
}

// NamedFile finds the file in the program's folder that a word is the path of, or ends in as =PATH.
func (p *Program) NamedFile(word string) (name string, found bool) {
	if _, value, found := strings.Cut(word, "="); found && !filepath.IsAbs(word) {
		word = value
	}
	name, err := filepath.Rel(p.Folder, word)
	if err != nil || !filepath.IsAbs(word) || !InFolder(filepath.ToSlash(name)) {
		return "", false
	}
	info, err := os.Stat(word)
	return filepath.ToSlash(name), err == nil && info.Mode().IsRegular()
}

// ReadFiles reads some files and folders in the program's folder. It follows links, but not out of that folder.
func (p *Program) ReadFiles(names []string) ([]File, error) {
	root, err := os.OpenRoot(p.Folder)
	if err != nil {
		return nil, p.At("files").Errorf("%v", err)
	}
	defer root.Close()
	r := fileReader{folder: root.FS(), seen: map[string]bool{}}
	for _, name := range names {
		err := r.add(path.Clean(name))
		if fault, ok := errors.AsType[*fs.PathError](err); ok {
			return nil, p.At("files").Errorf("can't send %s to workers: %v; it must be a file or folder within %s, and so must what a link leads to",
				child.Quote(fault.Path), fault.Err, p.Folder)
		} else if err != nil {
			return nil, p.At("files").Errorf("%v", err)
		}
	}
	return r.files, nil
}

type fileReader struct {
	folder fs.FS
	seen   map[string]bool
	files  []File
	size   memory.Bytes
}

func (r *fileReader) add(name string) error {
	if r.seen[name] {
		return nil
	}
	r.seen[name] = true
	info, err := fs.Stat(r.folder, name)
	switch {
	case err != nil:
		return err
	case len(r.files) == MaxFiles || !info.IsDir() && r.size+memory.Bytes(info.Size()) > MaxFileBytes:
		return ErrTooManyFiles
	case info.Mode().IsRegular():
		content, err := fs.ReadFile(r.folder, name)
		r.files = append(r.files, File{name, info.Mode(), content})
		r.size += memory.Bytes(len(content))
		return err
	case !info.IsDir():
		return &fs.PathError{Path: name, Err: errors.New("it is a device, pipe or socket")}
	}
	r.files = append(r.files, File{Name: name, Mode: info.Mode()})
	entries, err := fs.ReadDir(r.folder, name)
	for _, entry := range entries {
		if err == nil {
			err = r.add(path.Join(name, entry.Name()))
		}
	}
	return err
}

// MoveTo makes another folder the program's, in its command and environment, where {here} has long been written out.
func (p *Program) MoveTo(dir string) {
	// The old folder must be a whole path, or the start of one: /srv/mesh is in neither /srv/mesh2 nor /old/srv/mesh.
	old := regexp.MustCompile(`(^|[\s=:;,'"(]|^-\w)` + regexp.QuoteMeta(p.Folder) + `($|[\s:;,'")/\\])`)
	const mark = "${1}\x00${2}" // no word holds a zero byte
	move := func(word string) string {
		// Two mentions may share the one character between them, as in a PATH, and a match takes that for the first.
		marked := old.ReplaceAllString(old.ReplaceAllString(word, mark), mark)
		return strings.ReplaceAll(marked, "\x00", dir)
	}
	for i, word := range p.Command {
		p.Command[i] = move(word)
	}
	for name, value := range p.Env {
		p.Env[name] = move(value)
	}
	p.Folder = dir
}
