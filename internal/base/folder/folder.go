// Package folder is the one way in and out of a folder of results, which may have come from someone else. Nothing in such
// a folder can make a write land outside it, or a read wait for ever.
package folder

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Create makes a new, empty file. Whatever had its name is removed first, and never opened. So a link, whether symbolic or
// hard, is replaced, and the file that it led to stays as it was.
func Create(path string) (*os.File, error) {
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer root.Close()
	name := filepath.Base(path)
	if info, err := root.Lstat(name); err == nil && !info.IsDir() {
		_ = root.Remove(name) // if it stays, the next step fails
	}
	file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, &fs.PathError{Op: "open", Path: path, Err: failed.Err}
	}
	return file, err
}

// MakeInner makes a folder inside a folder of results, unless it is there. It refuses a link in that folder's place. The
// user's own --out may well be a link, so this is only for the folders that emu names.
func MakeInner(path string) error {
	if info, err := os.Lstat(path); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a link or a file, where results need a folder of their own; remove it", path)
	}
	return os.MkdirAll(path, 0o777)
}

// ErrNotPlain is the error for a pipe, a device or a folder in a file's place.
var ErrNotPlain = errors.New("it is not a plain file")

// CheckPlain refuses anything but a plain file, or a link to one.
func CheckPlain(path string) error {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is damaged (%w)", path, ErrNotPlain)
	}
	return err
}

// Open opens a plain file for reading.
func Open(path string) (*os.File, error) {
	if err := CheckPlain(path); err != nil {
		return nil, err
	}
	return os.Open(path)
}

// ReadFile reads a plain file that is no table, and so is small.
func ReadFile(path string) ([]byte, error) {
	const largest = 256 << 20
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Size() > largest {
		return nil, fmt.Errorf("%s is damaged (it is larger than %d MB)", path, largest>>20)
	}
	return io.ReadAll(file)
}
