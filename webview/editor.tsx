import './page.css';
import { render } from 'preact';
import { EditorPage } from './panels/editor-page';

render(<EditorPage />, document.body);
