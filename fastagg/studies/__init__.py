"""The application: files in, a report out. It uses the library as any program would."""
