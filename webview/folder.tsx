import './page.css';
import { render } from 'preact';
import { FolderPage } from './folder/folder-page';

render(<FolderPage />, document.body);
